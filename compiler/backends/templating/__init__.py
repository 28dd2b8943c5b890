"""Sandboxed jinja2 templates for the text formats."""
