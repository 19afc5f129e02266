"""The report as operations give it: rows, text and a page."""
