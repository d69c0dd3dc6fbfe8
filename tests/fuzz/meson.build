fuzz_targets = {
  'celllog': [[], [base]],
  'config': [[], [config]],
  'frames': [[], [rig]],
  'state': [state_sources, [supervisor]],
}

foreach name, parts : fuzz_targets
  target = static_library('fuzz_' + name, 'fuzz_@0@.c'.format(name), parts[0],
    include_directories: daemon_inc,
    dependencies: parts[1],
  )
  test('property-' + name,
    executable('property_' + name, 'mutate.c', link_with: target, dependencies: parts[1]),
    timeout: 120,
  )
  if get_option('fuzzers')
    executable('fuzz_' + name, link_whole: target, link_args: '-fsanitize=fuzzer', dependencies: parts[1])
  endif
endforeach
