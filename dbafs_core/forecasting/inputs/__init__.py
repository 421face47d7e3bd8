"""What a method may know: the past of each place, the calendar and the conditions."""
