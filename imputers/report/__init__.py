"""What users keep: the HTML report, the CSV files, and the folder that holds them."""
