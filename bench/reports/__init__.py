"""What people see of a run: the terminal, plots and the HTML report. All of it reads the store."""
