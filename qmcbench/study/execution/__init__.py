"""Measuring the tasks of a study: on threads or on a cluster, and resuming from a journal."""
