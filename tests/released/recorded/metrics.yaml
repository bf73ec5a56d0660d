# Recorded from commit 3b26ab6. Never rewrite it.
{rotorwatch_latency_seconds: histogram, rotorwatch_latency_seconds_created: gauge, rotorwatch_frames: counter, rotorwatch_estimates: counter,
  rotorwatch_rejected_frames: counter, rotorwatch_gaps: counter, rotorwatch_events: counter, rotorwatch_machines: gauge,
  rotorwatch_sources: gauge, rotorwatch_source_crc_errors: counter, rotorwatch_source_reconnects: counter, rotorwatch_subscribers: gauge,
  rotorwatch_dropped_subscribers: counter, rotorwatch_history_dropped_rows: counter, rotorwatch_problems: gauge}
