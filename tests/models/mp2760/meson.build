mp2760_bench = static_library('mp2760-bench', 'bench.c', dependencies: [check, sim_board])
foreach name : ['wire', 'charging', 'monitoring']
  test('mp2760-model-' + name,
    executable('test-' + name, 'test_' + name + '.c',
      link_with: mp2760_bench,
      dependencies: [check, sim_board],
    ),
    env: test_env,
  )
endforeach
