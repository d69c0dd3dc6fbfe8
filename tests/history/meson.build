test('history-times',
  executable('test_times', 'test_times.c', '../../src/ctl/history/times.c', dependencies: check),
  env: test_env,
)

history_scripts = {'plot': [bmsctl]}
if is_variable('bmsd_history')
  history_bench = static_library('history_bench', 'bench.c', dependencies: [check, history_recorder])
  foreach name : ['keeping', 'trouble', 'wear']
    test('history-' + name,
      executable('test_' + name, 'test_' + name + '.c',
        link_with: history_bench,
        dependencies: [check, history_recorder],
      ),
      env: test_env,
      timeout: 300,
    )
  endforeach
  if is_variable('bmssim')
    history_scripts += {'history': [bmsctl, bmsd, bmsd_history, bmssim, bmssim_preload]}
  endif
endif

foreach name, programs : history_scripts
  test('history-' + name, pytest_python,
    args: ['-m', 'pytest', '-q', '-rs', '-p', 'no:cacheprovider', files('test_' + name + '.py')],
    depends: programs,
    env: test_env,
    priority: 1, # these mostly wait, and would be left to run alone
    timeout: 180,
  )
endforeach
