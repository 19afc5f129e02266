#!/usr/bin/env bash
# Set up on first use, then run the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
bash scripts/venv.sh dev
# The tests go on without the dictionaries, and their summary says what was then not checked.
.venv/bin/python scripts/fetch_dictionaries.py || true
PATH="$PWD/.venv/bin:$PATH" exec python -m pytest -n 2 "$@"
