if not (pytest_python.found() and is_variable('bmssim'))
  subdir_done()
endif

foreach name : ['charger', 'gauge',
                'doctor', 'init', 'probe', 'top',
                'commands', 'demo', 'drive_cycle', 'front_end', 'monitor', 'status', 'test_runner',
                'usage']
  test('e2e-' + name, pytest_python,
    args: ['-m', 'pytest', '-q', '-p', 'no:cacheprovider', files('test_' + name + '.py')],
    depends: [bmsctl, bmsd, bmssim, bmssim_preload],
    env: test_env,
    timeout: 120,
  )
endforeach
