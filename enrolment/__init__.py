"""How units get into an experiment: one module for each kind, behind `kind.Enrolment`."""
