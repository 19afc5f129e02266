"""iLink 3's frames and layouts."""
