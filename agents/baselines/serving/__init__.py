"""Rules for queues and deadlines."""
