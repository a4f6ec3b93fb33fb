"""Predictions of held-out real data, beside those of the methods that users would otherwise choose.

Each module with a function `tasks` yields the held-out tasks of one data set. `scoring` turns a
task into figures, and `page` writes those into docs/scoreboard.md.
"""
