"""Sphinx extensions that make a site of pages which are plain Markdown in the repository."""
