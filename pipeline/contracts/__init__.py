"""What is listed and when it trades: symbols, calendars, windows, last trading days and option series."""
