"""Our speed beside mice, statsmodels' MICE and JAGS: `python -m benchmarks.speed antidepressant.csv`."""

import sys

from benchmarks import against_mice, latent_class_jags

if __name__ == "__main__":
    against_mice.main(sys.argv[1])
    latent_class_jags.compare_speed()
