"""The studies of Ballester 2023, Alventosa 2021 and Gazzino 2017, as shown in docs/studies.md."""

from experiments.studies import alventosa, alventosa_errors, ballester, gazzino
from experiments.studies.common import main

main(__doc__, ballester.run, alventosa.run, gazzino.run, files=alventosa_errors.FILES)
