sim_mpf4279x = declare_dependency(
  link_with: static_library('sim-mpf4279x',
    'commands.c', 'estimate.c', 'keys.c', 'learning.c', 'leds.c', 'log.c', 'map.c', 'model.c',
    'wire.c',
    dependencies: sim_model,
  ),
  dependencies: sim_model,
)
sim_models += sim_mpf4279x
