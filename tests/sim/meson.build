foreach name : ['board', 'circuit']
  test('sim-' + name,
    executable('test_' + name, 'test_' + name + '.c', 'bench.c', dependencies: [check, sim_board]),
    env: test_env,
  )
endforeach
