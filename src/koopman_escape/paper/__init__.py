"""What a finished study says: its tables, its check and its verdict on the paper."""
