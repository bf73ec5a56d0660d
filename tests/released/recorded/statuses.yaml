# Recorded from commit 3b26ab6. Never rewrite it.
{ok: 0, settling: 1, bridged: 2, disturbed: 3, high_residual: 4, outside_envelope: 5, restarted: 6, uncertified: 7,
  spike: 8, unsynchronized: 9, typical: 10, misconfigured: 11, invalid: 32, repeated: 33, out_of_order: 34, no_signal: 35,
  frozen: 36, flagged: 37, unreadable: 64, unknown_machine: 65, other_feed: 66}
