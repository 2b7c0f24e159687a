"""What results look like: tables, figures, CSV files and the page."""
