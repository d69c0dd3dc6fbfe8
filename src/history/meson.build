history_rows = declare_dependency(
  link_with: static_library('history_rows', 'row.c', 'sampler.c', dependencies: client),
  dependencies: client,
)

# 3.24 has upserts, and lets a reader into a write-ahead log that it may not write.
sqlite = dependency('sqlite3', version: '>=3.24', required: get_option('history'))
if sqlite.found()
  history_store = declare_dependency(
    link_with: static_library('history_store',
      'ageing.c', 'open.c', 'read.c', 'schema.c', 'sql.c', 'write.c',
      dependencies: [history_rows, sqlite],
    ),
    dependencies: [history_rows, sqlite],
  )
endif
