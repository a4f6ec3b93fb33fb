"""The paper's objects, built as it writes them. These are what the checks put to the test."""
