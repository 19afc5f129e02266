"""What series are worth. Nothing here changes the market."""
