mpf4279x_bench = static_library('mpf4279x-bench', 'bench.c', dependencies: [check, sim_mpf4279x])
foreach name : ['wire', 'gauging']
  test('mpf4279x-model-' + name,
    executable('test-' + name, 'test_' + name + '.c',
      link_with: mpf4279x_bench,
      dependencies: [check, sim_mpf4279x],
    ),
    env: test_env,
  )
endforeach
test('mpf4279x-model-fitting',
  executable('test-fitting', 'test_fitting.c', dependencies: [check, sim_board]),
  env: test_env,
)
