"""What `install` writes to a board, and how it writes it safely. It may import `link`."""
