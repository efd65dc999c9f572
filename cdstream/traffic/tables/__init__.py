"""What every kind of table needs: finding its rows and columns, and reading its cells."""
