"""A curve is one method on one problem. Measuring one repeat of it is a pure task."""
