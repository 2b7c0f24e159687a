"""What every layer needs: errors, names, limits and safe storage."""
