"""The engine for rows that are means along pieces of edges. docs/method.md derives it."""
