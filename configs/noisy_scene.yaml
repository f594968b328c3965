# The automatic model for a noisy image of fields, roofs or other even patches: each band counts by
# its estimated noise, and total variation smooths the maps without blurring their edges.
input: {path: ../sample_data/scene.hdr, weights: noise}
components: 4
constraints:
  endmembers: [nonnegative, anchor]
  abundances: [nonnegative, tv]
solver: {scheme: accelerated}
output: {directory: ../out/noisy_scene}
