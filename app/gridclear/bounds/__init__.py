"""Whether a bound that took losses at their tangent holds for the true losses."""
