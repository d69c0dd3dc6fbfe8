test('celllog', executable('test_celllog', 'test_celllog.c', dependencies: check), env: test_env)

foreach name : ['charge', 'health']
  test('estimate-' + name,
    executable('test_' + name, 'test_' + name + '.c', 'pack_rig.c', dependencies: [check, cellfile]),
    env: test_env,
    timeout: 120,
  )
endforeach

if pytest_python.found()
  foreach name : ['accuracy', 'offline']
    test('estimate-' + name, pytest_python,
      args: ['-m', 'pytest', '-q', '-rs', '-p', 'no:cacheprovider', files('test_' + name + '.py')],
      depends: bmsctl,
      env: test_env,
      timeout: 120,
    )
  endforeach
endif
