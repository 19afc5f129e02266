"""One folder for each venue. docs/contributing.md says what goes into one."""
