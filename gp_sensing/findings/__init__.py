"""What a map says to a question: where the field passes a limit, or where its peak is."""
