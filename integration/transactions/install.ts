// The database libraries that are too heavy for the main install.
import { execFileSync } from 'node:child_process'
import { sideInstall } from '../support/side-install.ts'

const PRISMA_SCHEMA = `
generator client {
  provider = "prisma-client-js"
}

datasource db {
  provider = "postgresql"
}

model Item {
  name String @id

  @@map("items")
}
`

const OTHER_PRISMA_SCHEMA = PRISMA_SCHEMA.replace('postgresql', 'mysql').replace('-js"', '-js"\n  output = "on-mysql"')

/** A folder with the newest releases that run on Node 20, and Prisma clients for PostgreSQL and MySQL. */
export function installLibraries(): string {
  const libraries = {
    '@mikro-orm/core': '6.6',
    '@mikro-orm/postgresql': '6.6',
    '@prisma/adapter-mariadb': '7.10',
    '@prisma/adapter-pg': '7.10',
    '@prisma/client': '7.10',
    // Drizzle finds mysql2 only beside itself.
    'drizzle-orm': '0.45',
    knex: '3.3',
    kysely: '0.28',
    mysql2: '3',
    pg: '8',
    'pg-copy-streams': '7',
    'pg-cursor': '2',
    'pg-query-stream': '4',
    postgres: '4.3',
    prisma: '7.10',
    'sql.js': '1',
    typeorm: '1.1',
  }
  return sideInstall(libraries, {
    files: { 'schema.prisma': PRISMA_SCHEMA, 'mysql.prisma': OTHER_PRISMA_SCHEMA },
    run(cwd) {
      // Generating does not run the schema engine, and naming any program for it saves its download.
      const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }
      for (const schema of ['schema.prisma', 'mysql.prisma']) {
        execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate', '--schema', schema], {
          cwd,
          env,
        })
      }
    },
  })
}

/** A folder with the releases of Kysely and MikroORM that need Node 22. */
export function installNewerLibraries(): string {
  return sideInstall({ kysely: '0.29', '@mikro-orm/core': '7', '@mikro-orm/postgresql': '7' })
}

/** A folder with the release of postgres.js that does not check the answer to its COMMIT. */
export function installOlderLibraries(): string {
  return sideInstall({ postgres: '3.4' })
}
