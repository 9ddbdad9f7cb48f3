"""The audit of decisions made elsewhere: declines, referrals and rate classes."""
