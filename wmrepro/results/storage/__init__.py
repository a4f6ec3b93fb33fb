"""A fit as a file. docs/saving.md describes the format."""
