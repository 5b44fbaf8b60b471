"""The one kernel that draws a network parents first, from any proposal tables and any points."""
