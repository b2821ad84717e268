"""This package reads CSV, TSV and XLSX files as people save them: their rows, headers, numbers, durations and times."""
