#!/usr/bin/env bash
# Make .venv in the checkout and install quotepit there, at the pinned versions, unless that is done.
# Usage: venv.sh [EXTRA]. PYTHON names the interpreter for a new .venv.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
extra="${1:-}"

fail() {
  echo "quotepit: $1" >&2
  exit 2
}

is_recent() {
  "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
  local candidates=(python3 python python3.15 python3.14 python3.13 python3.12 python3.11) candidate found
  if [[ -n "${PYTHON:-}" ]]; then candidates=("$PYTHON"); fi
  for candidate in "${candidates[@]}"; do
    if is_recent "$candidate"; then
      echo "$candidate"
      return
    fi
  done
  found="$("${candidates[0]}" --version 2>&1)" || found="not found"
  fail "Python 3.11 or later is needed, and ${candidates[0]} is $found. Install one, or name it in PYTHON."
}

# An editable install points at the checkout, so moving the checkout calls for a new one.
wanted="$(pwd -P) $(cat pyproject.toml constraints.txt | cksum)"
stamp=".venv/installed${extra:+-$extra}"

if is_recent .venv/bin/python && [[ -e .venv/bin/pip || -e "$stamp" ]]; then
  if [[ "$(cat "$stamp" 2>/dev/null)" == "$wanted" ]]; then exit 0; fi
else
  python="$(find_python)"
  "$python" -c 'import ensurepip, venv' 2>/dev/null ||
    fail "$python has no venv module. On Debian and Ubuntu: apt-get install python3-venv"
  "$python" -m venv --clear .venv
fi

echo "quotepit: installing into .venv" >&2
.venv/bin/python -m pip install --quiet --disable-pip-version-check \
  --constraint constraints.txt --editable ".${extra:+[$extra]}" >&2 ||
  fail "the installation failed; pip's message is above"
echo "$wanted" | tee .venv/installed >"$stamp"
