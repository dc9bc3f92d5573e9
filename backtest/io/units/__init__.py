"""What a table's numbers stand for."""
