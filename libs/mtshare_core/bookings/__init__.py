"""Rides booked ahead: the timetable of holds, its search, and sending a taxi."""
