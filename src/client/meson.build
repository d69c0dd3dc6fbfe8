client_needs = [base, dependency('libsystemd', version: '>=247'), dependency('jansson')]
client = declare_dependency(
  link_with: static_library('client', 'call.c', 'client.c', 'decode.c', 'snapshot.c',
    dependencies: client_needs,
  ),
  dependencies: client_needs,
)
