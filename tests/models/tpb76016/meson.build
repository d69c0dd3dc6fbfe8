tpb76016_bench = static_library('tpb76016-bench', 'bench.c', dependencies: [check, sim_tpb76016])

foreach name : ['wire', 'measurement', 'protections', 'switches', 'balancing', 'strides']
  test('tpb76016-model-' + name,
    executable('test-tpb76016-model-' + name, 'test-' + name + '.c',
      link_with: tpb76016_bench,
      dependencies: [check, sim_tpb76016],
    ),
    env: test_env,
    suite: 'models',
  )
endforeach
