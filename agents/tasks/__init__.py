"""A folder for each task: how it is scored and trained, its rules and its shipped policies."""
