"""The matching service: owns rides and schedules, and writes the journal."""
