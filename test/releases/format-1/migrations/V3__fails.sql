DROP TABLE absent;
