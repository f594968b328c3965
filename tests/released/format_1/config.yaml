input: {path: scene.hdr}
components: [a, b, {name: haze, background: true}]
constraints:
  endmembers: [nonnegative, normalize]
  abundances: [nonnegative, flat, {tv: {weight: 0.0001}}]
solver: {eps_rel: 0, max_iterations: 5}
output: {directory: out, figures: false}
