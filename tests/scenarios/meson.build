rig = declare_dependency(
  link_with: static_library('rig', 'charger_rig.c', 'disk.c', 'link.c', 'rig.c', 'site.c', 'solar.c', 'suite.c',
    'variants.c', '../../src/daemon/saving.c',
    include_directories: daemon_inc,
    dependencies: [check, sim_board, supervisor],
  ),
  include_directories: [include_directories('.'), daemon_inc],
  dependencies: [check, sim_board, supervisor],
)

foreach name : [
  'arbiter',
  'backstops',
  'bank',
  'bleeding',
  'charger',
  'charger_afe',
  'charger_chip',
  'charger_source',
  'disk',
  'closing',
  'drift',
  'features',
  'frozen',
  'handover',
  'heater',
  'host',
  'limits',
  'mains',
  'mp279x',
  'mp279x_service',
  'mp279x_sweep',
  'probe',
  'protections',
  'reaction_times',
  'reconfigure',
  'recovery',
  'regimen',
  'resilience',
  'site',
  'switching',
  'tpb76016',
  'tpb76016_mishaps',
  'tpb76016_open_points',
]
  test('scenario-' + name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: rig),
    env: test_env,
    priority: name in ['bank', 'bleeding', 'features', 'limits', 'switching'] ? 1 : 0, # the long ones go first
    timeout: 240,
  )
endforeach

foreach name : ['gauge', 'gauge_commands', 'gauge_memory', 'gauge_trouble']
  test('scenario-' + name,
    executable('test_' + name, 'test_@0@.c'.format(name), 'gauge_rig.c', dependencies: rig),
    env: test_env,
    timeout: 240,
  )
endforeach
