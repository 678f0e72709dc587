"""`tailwatch whatif`: the figures of a book with some trades added."""
