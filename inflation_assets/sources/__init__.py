"""Recognise, read and download publishers' files, and simulate them."""
