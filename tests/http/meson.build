if not is_variable('bmsd_http')
  subdir_done()
endif

test('http-format', executable('test_format', 'test_format.c', dependencies: [check, http_parts]),
  env: test_env,
)

if not (pytest_python.found() and is_variable('bmssim'))
  subdir_done()
endif

foreach name : ['data', 'server']
  test('http-' + name, pytest_python,
    args: ['-m', 'pytest', '-q', '-p', 'no:cacheprovider', files('test_' + name + '.py')],
    depends: [bmsd_http, bmsctl, bmsd, bmssim, bmssim_preload],
    env: test_env,
    timeout: 120,
  )
endforeach
