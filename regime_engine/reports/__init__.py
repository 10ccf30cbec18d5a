"""Results as files: plots, the HTML report and the workbook."""
