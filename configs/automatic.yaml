# The smallest config: with no `constraints` key, the materials are found without tuning.
# For your own cube: unmix run automatic.yaml --set input.path=CUBE --set components=N
input: {path: ../sample_data/scene.hdr}
components: 4
output: {directory: ../out/automatic}
