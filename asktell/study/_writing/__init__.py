"""Every change to a study: results, corrections, edits, restarts and migrations."""
