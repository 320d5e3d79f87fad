"""What all tasks share: what an agent is, a task with its arguments, and how it is scored."""
