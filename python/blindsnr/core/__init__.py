"""What every layer uses: argument checks, errors, array types, and the convention for streams."""
