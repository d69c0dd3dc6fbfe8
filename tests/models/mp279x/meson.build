mp279x_bench = static_library('mp279x-bench', 'bench.c', dependencies: [check, sim_mp279x])
foreach name : ['wire', 'measuring', 'protections', 'switches', 'power']
  test('mp279x-model-' + name,
    executable('test-' + name, 'test_' + name + '.c',
      link_with: mp279x_bench,
      dependencies: [check, sim_mp279x],
    ),
    env: test_env,
  )
endforeach
