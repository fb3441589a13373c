"""Calendars, the schedule on which a record is kept, and times as users write them."""
