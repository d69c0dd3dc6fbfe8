supervisor = declare_dependency(
  link_with: static_library('supervisor', 'jobs.c', 'supervisor.c', dependencies: config),
  dependencies: config,
)
