"""CSV, TSV and XLSX as people save them: rows, headers, numbers, durations and times."""
