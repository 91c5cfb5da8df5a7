"""Recognise publishers' and users' tables by their content, and read each into its tidy kind."""
