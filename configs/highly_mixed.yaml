# For scenes with no pure pixel: the spectra become the corners of the smallest simplex that holds
# the data. It assumes even lighting, as in a laboratory; shade would count as a material.
# For your own cube: unmix run highly_mixed.yaml --set input.path=CUBE --set components=N
input: {path: ../sample_data/scene.hdr}
components: 4
constraints:
  endmembers: [nonnegative, min_volume]
  abundances: [nonnegative, sum_to_one]
# The simplex turns slowly, so the default tolerance would stop it short.
solver: {scheme: accelerated, eps_rel: 0.001}
output: {directory: ../out/highly_mixed}
