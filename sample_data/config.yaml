# Unmixes the simulated scene in this folder. To run it and score the result:
#   unmix run config.yaml
#   unmix evaluate out --endmembers truth_endmembers.csv --fractions truth_fractions.hdr
input:
  path: scene.hdr
# Each material starts from one of its purest pixels, which also ties it to its name.
# Write `components: 4` instead to have them found automatically.
components:
  - {name: concrete, pixel: {row: 22, col: 8}}
  - {name: soil, pixel: {row: 22, col: 72}}
  - {name: vegetation, pixel: {row: 37, col: 72}}
  - {name: haze, pixel: {row: 37, col: 24}}
output:
  directory: out
