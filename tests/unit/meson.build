
foreach name : ['config', 'inifile']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: [check, config]),
    env: test_env,
  )
endforeach
