"""What instruments and GIS programs write, one small reader a format."""
