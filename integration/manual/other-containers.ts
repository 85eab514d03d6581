import { asInstalled } from '../support/package.ts'
import { sideInstall } from '../support/side-install.ts'

/** A folder with the containers that the manual ports an app from. */
export function installContainers(): string {
  return sideInstall({
    '@fastify/awilix': '8.2.1',
    '@nestjs/common': '12.7.2',
    '@nestjs/core': '12.7.0',
    '@nestjs/platform-express': '12.6.3',
    '@nestjs/platform-fastify': '12.6.3',
    awilix: '14.0.2',
    'reflect-metadata': '0.2.2',
    rxjs: '7.8.2',
    // The compiler takes two copies of one version for the same, and so merges what both plugins add to its types.
    ...asInstalled('fastify'),
  })
}
