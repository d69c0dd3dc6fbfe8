test('backoff',
  executable('test_backoff', 'test_backoff.c',
    include_directories: io_inc,
    dependencies: [check, io],
  ),
  env: test_env,
  suite: 'daemon',
)
test('state',
  executable('test_state', 'test_state.c', state_sources,
    include_directories: daemon_inc,
    dependencies: [check, supervisor],
  ),
  env: test_env,
  suite: 'daemon',
)

if not bmssim.found()
  subdir_done()
endif

journal_mock = shared_module('journal-mock', 'journal_mock.c',
  name_prefix: '',
  dependencies: dependency('libsystemd').partial_dependency(compile_args: true),
  override_options: ['b_sanitize=none'],
)

foreach name : ['api', 'bank', 'bus_trouble', 'command_line', 'install', 'links', 'notify', 'policy',
                'reload', 'restart']
  test(name, pytest_python,
    args: ['-m', 'pytest', '-q', '-p', 'no:cacheprovider', files('test_@0@.py'.format(name))],
    depends: [bmsd, bmssim, bmssim_preload, journal_mock],
    env: test_env,
    suite: 'daemon',
    priority: name == 'install' ? 1 : 0,
    timeout: 240,
  )
endforeach
